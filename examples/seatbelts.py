"""What the seat-belt law and the price of petrol did to driver casualties in Great Britain."""

import numpy as np

import bayes_agri as ba

data = ba.datasets.load("seatbelts")
data["log_price"] = np.log(data["petrol_price"])
parts = ba.Trend("level") + ba.Seasonal(12) + ba.Regression(["log_price", "law"])

both = ba.compare(ba.Structural(parts, y="drivers", log=True), data, horizon=0)
print(both.summary().round(4))
