"""Models and formats of the scintillometers."""

from obs.formats.catalogue.entry import Format

KIPP = ("kipp-xlas-mk2", "kipp-las-mk2", "kipp-xlas-mk1", "kipp-las-mk1")
BLS = ("scintec-bls900", "scintec-bls450", "scintec-bls2000")
SLS = ("scintec-sls20", "scintec-sls40", "scintec-oebms1")
MWSC = ("rpg-mwsc-160",)

MODELS = (*KIPP, *BLS, *SLS, *MWSC)
FORMATS = (
    Format("mwsc", "mwsc.binary", (".var", ".flx", ".raw", ".hkd"), MWSC),
    Format("mwsc-ascii", "mwsc.ascii", (".var.asc", ".flx.asc", ".raw.asc"), MWSC),
    Format("scintec-srun", "scintec.srun", (".mnd", ".monit"), BLS + SLS),
    Format("sls-res", "scintec.lines", (".res",), SLS),
    Format("sls-oeb", "scintec.energy_balance", (".oeb",), SLS),
    Format("sls-dgn", "scintec.diagnosis", (".dgn",), SLS),
    Format("sls-raw", "scintec.sections", (".raw", ".cov", ".xtr"), SLS),
    Format("kipp-log", "kipp.logs", (), KIPP),
    Format("kipp-lines", "kipp.lines", (), KIPP),
    Format("kipp-et-kit", "kipp.et_kit", (), KIPP),
)
