"""The tables of a study, each with the checks that admit its keys one by one."""
