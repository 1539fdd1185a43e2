"""All compiled code, behind one cache key. A kernel reads no name from outside this folder."""
