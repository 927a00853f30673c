"""NI devices that exist only behind an emulated gRPC server. Importing this needs the `grpc` extra."""

from drivers.emulators.nidaq.models import MODELS, Device
from drivers.emulators.nidaq.server import DeviceServer

__all__ = ["MODELS", "Device", "DeviceServer"]
