"""A small valid file of every format, laid out by hand after the manuals and not by our writers."""

import struct
from collections.abc import Callable
from pathlib import Path

import numpy as np

from tests.instruments.scintillometer.support import write

SECONDS = 730_944_000  # 2024-03-01 in RPG's count
INTEGRALS = (3.58287e11, 4.35041e9, 3.93140e9)


def rows(template, count=4):
    return "".join(template.format(i=i, n=i + 1) + "\n" for i in range(count))


def kipp_data(directory):
    return write(
        directory / "data.txt",
        "DateTime;RecordNo;StatusFlags;Udemod;UdemodSig;Cn2;Cn2Sig;Cn2Min;Cn2Max;Srt;Hfree;DeviceTemp;AirTemp;"
        "AirPressure;WindSpeed\n[yyyy/mm/dd hh:mm:ss];[-];[-];[mV];[mV];[m^2/3];[m^2/3];[m^2/3];[m^2/3];"
        "[K^2/m^2/3];[W/m^2];[°C];[°C];[mBar];[m/s]\n"
        + rows(
            "2024/03/01 12:{i}0:00;{n};64;710.000000;0.027750;1.{i}00000E-14;0.000000;6.000000E-15;3.000000E-14;"
            "0.015950;241.500000;18.500000;17.000000;1012.000000;2.200000"
        ),
    )


def kipp_configuration(directory):
    tail = (
        "50.000000;0.000000;0.324000;0.324000;2.000000;50.000000;1000.000000;0.480000;99:99;"
        "99:99;10;0;0.987;1.592;2.500"
    )
    return write(
        directory / "configuration.txt",
        "DateTime;RecordNo;StatusFlags;PathLength;InstallHeight;ZeroDisplacement;Diameter;MaxDiameter;BowenRatio;"
        "RelativeHumidity;AirHeatCapacity;EmpiricalConstant;WakeUpTime;SleepTime;LogInterval;SendInterval;"
        "GainError;TimeConstant1;TimeConstant2\n[yyyy/mm/dd hh:mm:ss];[-];[-];[m];[m];[m];[m];[m];[-];[%];"
        "[J/kg/K];[-];[hh:mm];[hh:mm];[s];[s];[-];[s];[s]\n"
        f"2023/11/05 09:00:00;1;0;1500.000000;{tail}\n2024/03/01 12:15:00;2;0;3000.000000;{tail}\n",
    )


def kipp_errors(directory):
    header = "DateTime;RecordNo;StatusFlags;RecordType;RecordData\n[yyyy/mm/dd hh:mm:ss];[-];[-];[-];[text]\n"
    return write(
        directory / "errors.txt",
        header + rows("2024/03/01 12:0{i}:00;{n};512;4;512;057;Record Not Found;^{i}"),
    )


def kipp_lines(directory):
    fields = (
        "700.0;2.000E-02;1.{i}00E-14;1.000E-15;2.000E-14;5.000E-15;1.500E-02;2.000E+02;18.0;17.0;1012;2.2;"
    )
    lines = f".DATA=10;64;{{n}};24/03/01;12:0{{i}}:00;{fields}\n"
    lines += f".STATUS=2;4;1;{{n}};24/03/01;12:0{{i}}:30;{fields}\n.OK;"
    return write(directory / "capture.log", "".join(signed(line) + "\n" for line in rows(lines).splitlines()))


def signed(line):
    """A record with its checksum, worked out step by step."""
    if line == ".OK;":
        return line
    code = -sum(line.encode()) % 256
    code += 256 * (code < 33)
    while code > 126:
        line, code = line + "^", code - 94
    return line + chr(code)


def combilog(directory):
    header = "Ident\tFriedrichs U3.52 M5.00\nLocation\tFIELD\nSerial No\t000001\nSample Rate\t1s\nStore Rate\t600s\n"
    names = "Name/Code TimeDate T1_1 T2_2 RH_1 Pres_1 U_1 WD_1 G1_2 G2_1 Rn_1 PUCn2_1 SigPUCn2_1 Udemod_1 SigUdemod_1\n"
    row = "0/1\t01/03/2024 12:{i}0:00\t18.9\t19.4\t60.5\t1,006.3\t4.49\t247\t30\t-9999\t400\t2.{i}1\t0.55\t-38.62\t5.52"
    return write(directory / "combi.log", header + names.replace(" ", "\t") + rows(row))


def campbell(directory):
    names = [
        *(
            "TIMESTAMP",
            "RECORD",
            "Date_Time",
            "T1 upper air temp",
            "T2 lower air temp",
            "RH Relative humidity",
        ),
        *("Air pressure", "U Wind speed", "WD wind direction", "G1 soil heat flux", "G2 soil heat flux"),
        *("Rn net radiation NR2Lite", "PUCn2_Avg", "Std_PUCn2_LAS", "Demod_Avg", "Std_Demod_LAS"),
    ]
    header = [["TOA5", "field", "CR1000", "1", "Std.28", "CPU:las.CR1", "1", "LAS2_10min"], names]
    header += [["TS", "RN", *[""] * 14], ["", "", "Smp", *["Avg"] * 13]]
    row = (
        '"2024-03-01 12:{i}0:00",{n},"2024/03/01 12:{i}0:00",18.9,19.4,50,1006,4.49,247,30,'
        '"NAN",400,2.{i}1,0.55,660,1.25'
    )
    return write(
        directory / "las.dat", "".join('"' + '","'.join(cells) + '"\n' for cells in header) + rows(row)
    )


def srun(directory):
    header = (
        "FORMAT-1.1\n2024-03-01T13:05:00+01:00\nBLS450\n2 6\n\nStation Code: A&#38;B\nSoftware: SRun 1.49\nMain Data\n"
        "Time # time # # T3 # 1\nRefractive index # Cn2 # m^(-2/3) # S # 1 # N/A\n"
        "Pressure # pressure # hPa # S # 1 # N/A\nTemperature # temp # deg C # S # 1 # N/A\n"
        "Path length # pathLength # m # S # 1 # N/A\nDeviation # nSigXA(c) #  # S # 1 # N/A\n"
        "Error code # error # PulseMode Cn2CorrectionFailed Reserved Sensor # E # IWIE # 1\n\n"
    )
    return write(
        directory / "a.mnd",
        header + rows("PT00H04M59S/2024-03-01T13:{i}5:00+01:00\t5.{i}E-15\t1000.0\t15.0\tN/A\t0.1\t{i}"),
    )


_RESULT = (
    " 1013.0 20.00 0.30 100 1.50 0.141421 0.141421 0.30000 100 0.4233 4.12 0.4894 "
    "0.03557 126.8 -91.3 0.1008 0.0816 -17.3 17.5"
)


def sls_results(directory):
    return write(directory / "240301.res", rows("{n:5d} 2024-03-01 12:0{n}:00" + _RESULT))


def sls_results_on_three_lines(directory):
    folded = _RESULT.replace(" 0.141421 0.141421", "\n 0.141421 0.141421").replace(" 126.8", "\n 126.8")
    return write(directory / "three.res", rows("{n:5d} 2024-03-01 12:0{n}:00" + folded + " -1.25"))


def sls_diagnosis(directory):
    """Three periods in each run; the last has code 32 in channel 1, and twice the deviation."""
    sls_results(directory)
    lines = [
        f"{run} {sub} 6000 1010.0 1000.0 1010.0 1000.0 {s} {s} {s} {s} {s} {s} "
        f"0.291 0.291 0.291 300 2500 300 2500 {code} 0 0\n"
        for run in range(1, 5)
        for sub, s, code in ((1, 288.6, 0), (2, 288.6, 0), (3, 577.2, 32))
    ]
    return write(directory / "240301.dgn", "".join(lines))


def sls_energy_balance(directory):
    row = (
        "{n:5d} 2024-03-01 12:0{n}:00 100 600.0 400.0 50.0 126.8 -91.3 223.2 441.3 40.0 50.0 "
        "60.0 1.1 1.2 1.3 700.0 300.0 0"
    )
    return write(directory / "240301.oeb", rows(row))


def sls_extra_channels(directory):
    return write(
        directory / "240301.xtr",
        rows("2024-03-01 12:0{n}:00\n0.0 819.0\n10.0 4.0\n-1000.0 800.0\n1000.0 900.0\n"),
    )


def sls_covariances(directory):
    lags = "".join(f"{lag:.3f} {300 + lag:.2f} {300 - lag:.2f}\n" for lag in range(1, 56))
    return write(
        directory / "240301.cov", rows("2024-03-01 12:00:0{n} 1.50\n0.000 1000.00 1000.00\n" + lags, 3)
    )


def sls_raw(directory):
    levels = np.random.default_rng(1).integers(900, 1100, (200, 2))
    return write(
        directory / "240301.raw",
        rows("2024-03-01 12:00:0{n} 1 {n}\n" + "".join(f"{x} {y}\n" for x, y in levels), 3),
    )


def mwsc_file(path, code, records, tail=b"", integrals=INTEGRALS):
    """Figure 42 of the manual, 12.35 m high."""
    setup = "Field\0RPG-MWSC-160\0BLS 900\0".encode("utf-16-le")
    setup += struct.pack("<12d", 0.145, 0.3, 0.88, 1860, 12, 12, 12, 12, 0.4, -0.3, 90, 0.05)
    setup += struct.pack("<24d2i", *np.linspace(0, 1643, 10), *[70] * 10, 12, *integrals, 10, 600) + tail
    setup = setup if code != 5093871 else b""
    opening = struct.pack("<3i2fi", code, SECONDS + 43200, len(records), 7.0, 50.0, len(setup))
    path.write_bytes(opening + setup + b"".join(records))
    return path


def mwsc_weather(second, humidity=68.42):
    return struct.pack("<iB5f", SECONDS + 43200 + second, 0, 1000, 293.15, humidity, 10.8, 180)


def mwsc_variances(directory, **header):
    records = [
        mwsc_weather(600 * i) + struct.pack("<3d", 0.0075651, 0.0035356, -0.00038041) for i in range(4)
    ]
    return mwsc_file(directory / "24030112.VAR", 601832, records, **header)


def mwsc_fluxes(directory):
    return mwsc_file(
        directory / "24030112.FLX",
        971062,
        [mwsc_weather(60 * i) + struct.pack("<2f", 98.5, 243) for i in range(4)],
    )


def mwsc_raw(directory):
    voltages = np.random.default_rng(1).lognormal(0, 0.1, (3, 2000)).astype("<f4")
    return mwsc_file(
        directory / "24030112.RAW", 294001, [mwsc_weather(i) + voltages[i].tobytes() for i in range(3)], b"\0"
    )


def mwsc_housekeeping(directory):
    records = [
        struct.pack("<i9f", SECONDS + 43200 + i, 1, 20, 2, 308, 4.5, 8, -8, 12, 0.25) for i in range(4)
    ]
    return mwsc_file(directory / "24030112.HKD", 5093871, records)


def mwsc_ascii(directory):
    row = "24 , 03 , 01 , 12 , {i}0 , 00 , 0 , 1000.0 , 293.15 , 68.4 , 10.8 , 180.0 , 7.5e-3 , 3.5e-3 , -3.8e-4"
    return write(directory / "24030112.VAR.ASC", "# a header that is not known\n" * 29 + rows(row))


def table(directory):
    return write(
        directory / "mast.csv",
        "time,air_temperature (°C),wind_speed\n" + rows("2024-03-01 12:0{i},1{i}.25,3.50"),
    )


EXAMPLES: dict[str, Callable[[Path], Path]] = {
    example.__name__: example
    for example in (
        *(kipp_data, kipp_configuration, kipp_errors, kipp_lines, combilog, campbell, srun),
        *(sls_results, sls_results_on_three_lines, sls_diagnosis, sls_energy_balance),
        *(sls_extra_channels, sls_covariances, sls_raw),
        *(mwsc_variances, mwsc_fluxes, mwsc_raw, mwsc_housekeeping, mwsc_ascii, table),
    )
}
