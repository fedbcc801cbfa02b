"""The paper's experiments: planners run on seeded cases, with a CSV, a report and plots."""
