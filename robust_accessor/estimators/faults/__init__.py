"""Faults in a sensor's series: codes, stuck readings, bursts and spikes."""
