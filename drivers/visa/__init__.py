"""The VISA link, and the SCPI session that every instrument driver builds on."""
