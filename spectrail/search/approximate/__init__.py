"""FAISS finds approximate neighbours here, as shortlists for exact rescoring and for the graph."""
