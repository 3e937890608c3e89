"""How records move: file readers, the embedded runner, the sequencer, the dealers and the sink."""
