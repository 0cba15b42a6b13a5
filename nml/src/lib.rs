//! Messages, channels, actor shell and client of the Kerf bus.
