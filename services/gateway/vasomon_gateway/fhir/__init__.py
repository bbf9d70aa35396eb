"""FHIR R4 read and search: Patient, Device and Observation."""
