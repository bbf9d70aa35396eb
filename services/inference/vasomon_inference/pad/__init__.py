"""Peripheral arterial disease: the ankle-brachial index and the bilateral screen."""
