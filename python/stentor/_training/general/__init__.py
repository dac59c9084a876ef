"""A general model: phones from many hours of read speech, for commands that are typed."""
