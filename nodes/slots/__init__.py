"""The slotted plane: compiled code that moves the packets of bufferless stations, slot by slot."""
