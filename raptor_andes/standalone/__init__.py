"""RAPTOR outside ANDES."""
