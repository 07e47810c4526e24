"""What a person sees of the model `fund` in a workspace's MLflow."""

from indexlab.tracking.store import Store

DESCRIPTION = "mlflow.note.content"


class StoreView:
    def __init__(self, space, server=None):
        self.space = space
        self.client = Store(space.path / "mlflow", server).client()

    def run_id(self, status="current"):
        query = "SELECT mlflow_run_id FROM run_history WHERE model = 'fund' AND status = ?"
        return self.space.sql(query, [status])["mlflow_run_id"].item()

    def experiment_id(self):
        return self.client.get_run(self.run_id()).info.experiment_id

    def night_id(self, day):
        (night,) = self.client.search_runs([self.experiment_id()], f"attributes.run_name = 'fund {day:%F}'")
        return night.info.run_id

    def notes(self, mlflow_id):
        run_tags = self.client.get_run(mlflow_id).data.tags
        return {key: text for key, text in run_tags.items() if not key.startswith(("indexlab.", "mlflow."))}

    def description(self, mlflow_id):
        return self.client.get_run(mlflow_id).data.tags[DESCRIPTION]

    def aliases(self):
        return {alias: int(number) for alias, number in self.client.get_registered_model("fund").aliases.items()}
