"""What a check found."""

from dataclasses import dataclass, field


@dataclass
class Report:
    """`measures` holds over the result and its recorded path; `violations` is empty if all is feasible."""

    frames: int
    measures: dict[str, float] = field(default_factory=dict)
    violations: list[str] = field(default_factory=list)
    joined: bool = True  # whether the steps between the frames were checked

    @property
    def ok(self) -> bool:
        return not self.violations

    def require(self, condition: object, violation: str) -> None:
        if not condition:
            self.violations.append(violation)

    def include(self, part: "Report", where: str) -> None:
        self.violations += [f"{where}: {violation}" for violation in part.violations]
        for name, value in part.measures.items():
            self.measures[name] = (min if name.startswith("least") else max)(value, self.measures.get(name, value))

    def __str__(self) -> str:
        scope = f"{self.frames} frames and the straight steps between them" if self.frames > 1 else "the result"
        scope = scope if self.joined else f"{self.frames} states; record the path to have the way between them checked"
        lines = [f"checked {scope}"]
        lines += [f"  {name.replace('_', ' ')}: {value:.6g}" for name, value in self.measures.items()]
        lines += [f"VIOLATION: {violation}" for violation in self.violations] or ["feasible"]
        return "\n".join(lines)
