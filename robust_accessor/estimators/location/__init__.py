"""The methods of joint location."""
