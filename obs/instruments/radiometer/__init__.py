"""Microwave radiometers of the RPG HATPRO family."""
