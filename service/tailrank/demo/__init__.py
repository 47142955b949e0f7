"""Competitions to look around in, on real prices or simulated data, sent through the HTTP API as any client would."""

from tailrank.demo.filling import fill, fill_own_server
from tailrank.demo.markets import COMPETITIONS

__all__ = ["COMPETITIONS", "fill", "fill_own_server"]
