"""Small files of Radiometrics and Attex, laid out as their real ones are, with made-up values."""

# ruff: noqa: E501 - the lines of a .los file are 120 characters long

import numpy as np

from tests.instruments.radiometer.examples import written

HEADER = "Record,Date/Time,"
FREQUENCY = np.array([23.834, 30.0, 58.8])
SKY = np.array([20.5, 14.25, 275.75])
# A linear receiver: volts = GAIN * (RECEIVER + brightness temperature), and the diode adds DIODE.
GAIN, RECEIVER, DIODE, TARGET = 0.002, 300.0, 170.0, 290.0


def numbered(lines, first=1):
    """Data lines from their minute and second, type and values."""
    return "".join(f"{n:6},03/01/24 00:{line}\n" for n, line in enumerate(lines, first))


def _volts(tb):
    return ",".join(f"{GAIN * (RECEIVER + each + diode):9.6f}" for each in tb for diode in (0, DIODE))


def _pairs(stem):
    return ",".join(f"{stem} Ch {f:7.3f},{stem}nd Ch {f:7.3f}" for f in FREQUENCY)


def level_0(directory, stated_diode=DIODE):
    titles = "Frequency,Rcvr,MRT,Window Coef,ND drive,IF Atten,alpha,dtdg,k1,k2,k3,k4,Tnd"
    channels = [
        f"{f:7.3f},0,275.0,.000140, 20915,19.5,1.00000,0.0,0.0,0.0,0.0,0.0, {stated_diode}" for f in FREQUENCY
    ]
    text = numbered(f"00:01,99,{line}" for line in (titles, *channels))
    text += f"{HEADER}15,Az(deg),El(deg),TkBB(K),{_pairs('Vsky')}\n{HEADER}25,TKBB,{_pairs('Vbb')}\n"
    text += f"{HEADER}40,Tamb,Rh,Pres,Tir,VRain,DataQuality\n"
    for minute in (1, 3):
        lines = (
            f"0{minute}:00,41, 280.5000,  80.2500, 990.5000, 240.2500,   0.3640,1",
            f"0{minute}:10,26,{TARGET:.3f},{_volts([TARGET] * 3)}",
            f"0{minute}:30,16,  0.00, 90.00,{TARGET:.3f},{_volts(SKY)}",
        )
        text += numbered(lines, 10 * minute)
    return written(directory / "lv0.csv", text)


def level_1(directory, rain=(0, 0, 0), step=2):
    text = f"{HEADER}40,Tamb(K),Rh(%),Pres(mb),Tir(K),Rain,DataQuality\n"
    text += (
        f"{HEADER}50,Az(deg),El(deg),TkBB(K), Ch  22.000, Ch  23.834, Ch  30.000, Ch  58.800,DataQuality\n"
    )
    for n, is_wet in enumerate(rain):
        tb = ",".join(f"{each:7.3f}" for each in SKY + n / 8)
        lines = (
            f"{step * n:02}:00,41, 280.5000,  80.2500, 990.5000, 240.2500,{is_wet},1",
            f"{step * n:02}:30,51,  0.00, 90.00,290.125,,{tb},0",
        )
        text += numbered(lines, 2 * n + 1)
    return written(directory / "lv1.csv", text)


def tips(directory):
    text = f"{HEADER}10,Freq,Rcvr,Alpha,dTdG,K1,K2,K3,K4,Tnd\n"
    text += numbered(f"00:05,11,{f:7.3f},0, 1.000000,0.00,0.00,0.00,0.00,0.00, 170.06" for f in FREQUENCY[:2])
    text += f"{HEADER}30,TkBB(K),Tnd(K) Ch  23.834,R Ch  23.834,Tnd(K) Ch  30.000,R Ch  30.000,DataQuality\n"
    text += numbered((f"0{n}:50,31,290.125,171.{n}00,0.995000,169.{n}00,0.991000,1" for n in (1, 2, 3)), 3)
    return written(directory / "tip.csv", text)


def level_2(directory):
    """The slant retrieval comes first in each cycle, and both lines of water paths after all the profiles."""
    text = f"{HEADER}200,Tamb(K),Rh(%),Pres(mb),Tir(K),Rain,DataQuality\n"
    text += f"{HEADER}300,Int. Vapor(cm),Int. Liquid(mm),Cloud Base(km),DataQuality\n"
    text += f"{HEADER}400,LV2 Processor, 0.00, 0.50, 1.00,DataQuality\n"
    profiles = {
        401: "280.125,277.250,274.500",
        402: "6.125,5.250,4.500",
        403: "0.000,0.125,0.000",
        404: "80.125,85.250,90.500",
    }
    for minute in (1, 3):
        lines = [f"0{minute}:00,201,280.500,80.250,990.50,240.250,0,1"]
        for second, processor in ((20, "Angle20(N)"), (30, "Zenith")):
            lines += [
                f"0{minute}:{second},{kind},{processor},{values},1" for kind, values in profiles.items()
            ]
        lines += [f"0{minute}:20,301,1.725,0.075,-1.000,1", f"0{minute}:30,301,1.525,0.055,0.500,1"]
        text += numbered(lines, 20 * minute)
    return written(directory / "lv2.csv", text)


def line_of_sight(directory):
    text = " RETRIEVAL COEFFICIENTS:\nVapor  c0 =    .005 c1 =  21.500 c2 = -12.500\n  \n"
    text += "  date    time   TbSky23 TbSky31    TkBB    VapCM    LiqCM   DelCM   AZact  ELact Tau23  Tau31  Tamb   Rh  Pres  Rain\n"
    text += "03/01/24 00:00:10   30.25   18.50  290.25    1.625    .0052   10.55     .0   90.0  .1075  .0605 280.5  80.25  990.5  .02\n"
    text += "03/01/24 00:00:40   30.50 -600.25  290.25   17.125    .0000  110.25     .0   90.0  .1085-1.2005 280.5  80.25  990.5  .02\n"
    text += "03/01/24 00:01:10   41.25   24.75  290.25    2.305    .0074   14.95     .0  135.0  .1525  .0855 280.5 ******  990.5 -.01\n"
    return written(directory / "20240301_0000.los", text)


def mtp5(directory, is_new=False, hours=0):
    """Software 17 has a dot before the seconds, three decimals, CRLF and a last byte 0x1A."""
    text = "FileFormat:0002.1 file with brightness temperature\nmeadow\nlocal\tGMT or Local\n"
    text += f"{hours}\tGMT-Local=[hours]\n56.70\tFreq[GHz]\nCommentary:\nroof\nEnd Of Commentary\n\n"
    text += "data time\t2.0\t14.9\t90.0\tOutsideTemperature\n"
    for minute in (0, 5, 10):
        values = "\t".join(f"{each + minute / 20:.{2 + is_new}f}" for each in (282.5, 282.25, 281.0, 283.75))
        text += f"01/03/2024 00:{minute:02}{'.' if is_new else ':'}00\t{values}\n"
    return written(directory / "20240301.tbr", text.replace("\n", "\r\n") + "\x1a" if is_new else text)


EXAMPLES = {
    "radiometrics-csv (lv0)": level_0,
    "radiometrics-csv (tip)": tips,
    "radiometrics-csv (lv1)": level_1,
    "radiometrics-csv (lv2)": level_2,
    "radiometrics-los": line_of_sight,
    "attex-tbr": mtp5,
    "attex-tbr (software 17)": lambda directory: mtp5(directory, is_new=True),
}
