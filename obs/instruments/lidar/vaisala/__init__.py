"""Vaisala (formerly Leosphere) WindCube scanning lidars."""
