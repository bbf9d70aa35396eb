"""Stands in front of torch during a quick test, and in the processes that the test starts."""

raise ModuleNotFoundError("The quick run has no torch. Mark this test with pytest.mark.full.", name="torch")
