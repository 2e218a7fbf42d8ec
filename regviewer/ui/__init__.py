"""The Qt window. Imports run one way: `shell > tasks > views > (services, widgets)`."""
