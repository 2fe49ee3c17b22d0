"""The therapist's report: database → history → figures → what needs attention → page and CSV."""
