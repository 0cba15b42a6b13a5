//! GUI-BRIDGE: the operator screen and its web server.
