//! Results, turned into the terminal summary, CSV, JSON, JUnit and HTML.
