"""The report's templates. As a package, they ship in the wheel."""
