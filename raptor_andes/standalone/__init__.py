"""Private, apart from `models`. RAPTOR outside ANDES."""
