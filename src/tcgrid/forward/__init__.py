"""The field of bodies at stations: the engine, the methods and their uncertainty."""
