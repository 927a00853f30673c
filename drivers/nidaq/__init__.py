"""NI DAQ devices, through NI-DAQmx."""
