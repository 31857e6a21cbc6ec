"""What a person does with an imagery decoder: follow cues, train with feedback, steer through a maze."""
