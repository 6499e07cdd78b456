"""Kipp & Zonen LAS and XLAS: the receiver's logs and lines, and the loggers of the ET kit."""
