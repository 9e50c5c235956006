"""NTCIP 1202: a bridge to a real signal controller, and SNMP agents for the emulated ones."""
