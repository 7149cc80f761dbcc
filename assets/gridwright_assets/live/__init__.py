"""The files behind live control: the stored plans that it follows, and its journal."""
