"""The code behind the workflow's rules, one folder per stage. It is not part of the wheel."""
