"""From decisions to what the patient is told and what the hand is asked to do."""
