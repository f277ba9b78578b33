"""The paper's mathematics: correct, trigger, fuse, predict. It knows no gate and no track."""
