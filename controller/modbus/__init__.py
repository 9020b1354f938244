"""Reading devices over Modbus. Only `bus` needs the extra, and only once it dials."""
