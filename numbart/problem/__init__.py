"""What a user describes, validated once."""
