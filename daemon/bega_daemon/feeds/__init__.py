"""The advisory, served back to SCADA over OPC UA and Modbus."""
