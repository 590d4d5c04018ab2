"""Optics in switches, read over SNMP or from SONiC's Redis."""
