"""Read-only Modbus and OPC UA servers, used by the simulator and by the daemon's feeds."""
