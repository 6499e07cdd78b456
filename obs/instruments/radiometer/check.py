"""For `obs check`: loading every file that a radiometer's settings name."""

from obs import registry
from obs.config.scope import Scope
from obs.instruments.radiometer.cloud_lidar import CloudLidar
from obs.instruments.radiometer.estimation import step as estimation
from obs.instruments.radiometer.models import constants_of
from obs.instruments.radiometer.needs import PRIMARY
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.slave import slave_scope
from obs.instruments.radiometer.spectral import SpectralTest
from obs.instruments.radiometer.statistical import load_retriever


def check(scope: Scope[Radiometer]) -> None:
    """Raise `UsageError` if a file is missing, or is not what its key needs."""
    settings = scope.settings
    for name, product in registry.retrievable(registry.family_of(settings.model)).items():
        if not (product.step and getattr(settings.retrieve, name, None)):
            continue
        if name in settings.retrieve.estimated:
            estimation.retrieve(iter(()), [name], scope)
        elif name in PRIMARY:
            load_retriever(name, scope)
        else:
            product.step(iter(()), scope)  # it loads its files at once
    if settings.process.spectral_check:
        SpectralTest(settings.process.spectral_check, scope)
    if settings.cloud_base:
        CloudLidar(scope)
    if settings.slave:
        slave_scope(scope)
    if (voltages := constants_of(settings.model).voltages) and voltages.check:
        voltages.check(scope)
