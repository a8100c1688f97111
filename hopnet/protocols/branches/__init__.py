"""What `healing-tree` stands on. Nothing here adds up a reading.

`member` keeps a node in a tree, and sees its reports safely to its parent. That is its `choice`
among each `relative` that `family` knows; with none, it turns to its own `candidacy`. Its `sender`
turns what there is to say into `messages`.
"""
