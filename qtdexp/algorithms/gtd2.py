from qtdexp._arrays import Floats
from qtdexp.algorithms.tdc import TDC


class GTD2(TDC):
    """GTD2 (Sutton et al., 2009), with traces as in Ghiassian and Sutton (2021):

        w += α ((hᵀφ) φ − γ (1 − λ) (zᵀh) φ′)

    z and h are `TDC`'s. Where that moves w by the sample δz, this takes h's prediction of it.
    """

    def _first_term(self, sampled: Floats, predicted: Floats) -> Floats:
        return predicted
