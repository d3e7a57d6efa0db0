"""Messages, their msgpack codec, and one state machine per protocol. No I/O, and no clock."""
