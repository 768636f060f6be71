"""How fast shots are planned, beside other ways of doing the same."""
