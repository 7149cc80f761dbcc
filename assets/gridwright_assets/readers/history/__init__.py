"""Merges what a source holds now with what is stored, so that no accident spoils the history.

`traces` and `sessions` do the merging. `strays`, `cut_rows` and `shifts` each recognise one kind of
accident. Nothing here touches the store: a merge takes a `StoredHistory` and gives the next one.
"""
