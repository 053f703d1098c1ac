"""The rolling controller, with one party's seat given to an outside agent."""
