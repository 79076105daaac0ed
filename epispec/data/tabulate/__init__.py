"""From the scan to cells, the flow table and the rows of models."""
