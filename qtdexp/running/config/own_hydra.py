"""Isolates our use of Hydra, whose state is in globals that the caller of `run` may be using."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.version import VersionBase
from omegaconf import OmegaConf
from omegaconf.basecontainer import BaseContainer

from qtdexp import built_in
from qtdexp.running.config.schema import Config, Grid

PRIMARY = "qtdexp_config"  # Not "config", which a user's folder may have too.


@contextmanager
def own_hydra(schema: type[Config], folder: Path) -> Iterator[None]:
    """Sets up a fresh Hydra that looks in `folder` first, and restores the caller's on exit."""
    Plugins.instance()  # Plugins register their configs once only, so the caller must keep those.
    store = ConfigStore.instance()
    callers = Singleton._instances, BaseContainer._resolvers, store.repo
    renewed = GlobalHydra, HydraConfig, JobRuntime, VersionBase
    try:
        Singleton._instances = {k: v for k, v in Singleton._instances.items() if k not in renewed}
        BaseContainer._resolvers = dict(BaseContainer._resolvers)
        store.repo = {k: v for k, v in store.repo.items() if k.startswith(("hydra", "_dummy"))}
        store.store(PRIMARY, built_in.read("config"))
        store.store("schema", schema)
        store.store("grid_schema", Grid)
        hydra.initialize_config_dir(str(folder), job_name="qtdexp", version_base="1.3")
        began = datetime.now()
        # One time for the whole sweep. Hydra's own is read anew in each job's config.
        OmegaConf.register_new_resolver("now", lambda form: began.strftime(form), replace=True)
        yield
    finally:
        Singleton._instances, BaseContainer._resolvers, store.repo = callers
