# @package _global_
# All that the twelve figures need. A result that several share is computed once.
defaults: [fig01, fig02, fig03, fig04, fig05, fig06, fig07, fig08, fig09, fig10, fig11, fig12]
