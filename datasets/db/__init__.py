"""The statements that read and write records' rows: in `bulk`, kept `aside` while withheld, and `sized` to memory."""
