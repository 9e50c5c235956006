"""What is said, and how it travels: messages, topics, codecs and the bus."""
