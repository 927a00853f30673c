"""The far end of each instrument's wire protocol, for commissioning and for tests. No driver's codec is used here."""
