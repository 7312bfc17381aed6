"""Distribution network reconfiguration: model, power flow, search and switching plans."""
