"""What a study can say. These modules import nothing heavy: the command line's help reads them."""
