"""From a file of holdings to a book, with every row and column accounted for."""
