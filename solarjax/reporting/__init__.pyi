from ._canvas import canvas, rendered
from ._comparison_figures import as_files, comparison_figures
from ._figures import draw_day, forecast_picture, run_figures, typical_days
from ._pages import Section, comparison_page, html_page, ranking_verdict, run_page
from ._ranking_tables import detail_tables, ranking_files, ranking_table
from ._record import run_facts
from ._run_log import RunLog
from ._tables import as_screen, horizon_name, number, positions_to_show, score_table, verdict
from ._wandb import allowed_mode, publish_report

__all__ = [
    "RunLog",
    "Section",
    "allowed_mode",
    "as_screen",
    "as_files",
    "comparison_figures",
    "detail_tables",
    "ranking_files",
    "canvas",
    "comparison_page",
    "draw_day",
    "forecast_picture",
    "horizon_name",
    "html_page",
    "number",
    "positions_to_show",
    "publish_report",
    "ranking_table",
    "ranking_verdict",
    "rendered",
    "run_facts",
    "run_figures",
    "run_page",
    "score_table",
    "typical_days",
    "verdict",
]
