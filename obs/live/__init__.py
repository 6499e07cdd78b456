"""Sources and outputs that go on: growing files, serial lines, journals and rolling files."""
