"""A fake field that serves any network over real OPC UA and Modbus servers."""
