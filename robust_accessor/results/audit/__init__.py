"""The result of an audit: its record, its public class, its views and its plot."""
