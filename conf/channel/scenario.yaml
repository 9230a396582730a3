name: scenario
