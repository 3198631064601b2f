"""Results as Markdown."""


def table(title: str, header: list[str], rows: list[list[str]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n### {title}\n", *(f"| {' | '.join(line)} |" for line in lines), "", sep="\n", flush=True)


def at_most(what: str, figure: float, limit: float) -> None:
    print(f"- {what}: {figure:.3g} (at most {limit:g}: {'met' if figure <= limit else 'MISSED'})", flush=True)


def at_least(what: str, figure: float, limit: float) -> None:
    print(f"- {what}: {figure:.3g} (at least {limit:g}: {'met' if figure >= limit else 'MISSED'})", flush=True)
