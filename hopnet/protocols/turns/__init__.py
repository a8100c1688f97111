"""When a node takes its turn: CHA's thresholds, AHA's ranks and factors, and gossip's clocks."""
