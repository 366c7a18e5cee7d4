"""Runs the compiled device through the plan on stdin, and prints its entities after each item. For ESPHome's Python."""

import asyncio
import json
import signal
import subprocess
import sys
from urllib.request import urlopen

from aioesphomeapi import APIClient, APIConnectionError

BATCH = 200  # readings in one message


class Device:
    async def start(self):
        self.process = subprocess.Popen([sys.argv[1]], stdout=sys.stderr)
        self.client = APIClient("127.0.0.1", 6053, None)
        for _ in range(100):
            try:
                await self.client.connect(login=True)
                break
            except APIConnectionError:
                await asyncio.sleep(0.1)
        self.entities, actions = await self.client.list_entities_services()
        self.actions = {action.name: action for action in actions}
        names = {entity.key: entity.name for entity in self.entities}
        self.states = {}
        self.mark = 0
        self.client.subscribe_states(lambda state: self.states.update({names[state.key]: state.state}))

    async def stop(self, how):
        await self.client.disconnect()
        self.process.send_signal(getattr(signal, how))
        self.process.wait(20)

    async def replay(self, readings):
        for first in range(0, len(readings), BATCH):
            times, values = zip(*readings[first : first + BATCH])
            self.mark += 1
            arguments = {"times": times, "values": values, "mark": self.mark}
            await self.client.execute_service(self.actions["replay"], arguments)
            async with asyncio.timeout(30):
                while self.states.get("done") != self.mark:
                    await asyncio.sleep(0.01)


async def main():
    device = Device()
    await device.start()
    seen = {}
    try:
        for name, item in json.load(sys.stdin).items():
            if isinstance(item, str):
                await device.stop(item)
                await device.start()
            elif "open" in item:
                urlopen(item["open"]).close()
            elif isinstance(item, dict):
                await device.client.execute_service(device.actions["set_unit"], item)
            else:
                await device.replay(item)
                seen[name] = dict(device.states)
        seen["state classes"] = sorted({int(getattr(e, "state_class", 0)) for e in device.entities})
        seen["entities"] = {e.name: [getattr(e, "unit_of_measurement", ""), e.device_class] for e in device.entities}
    finally:
        device.process.kill()
    json.dump(seen, sys.stdout)


asyncio.run(main())
