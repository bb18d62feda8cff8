import asyncio

from bridge.daemon.quota import Quota


async def waiting(quota, who, amount):
    task = asyncio.create_task(quota.take(who, amount))
    await asyncio.sleep(0)
    return task


def test_a_caller_waits_for_its_own_share_and_for_the_whole():
    async def run():
        quota = Quota(each=2, in_all=5)
        await quota.take("a", 3)
        over_share, within, over_all = [
            await waiting(quota, *each) for each in (("a", 1), ("b", 2), ("c", 1))
        ]
        assert [task.done() for task in (over_share, within, over_all)] == [False, True, False]
        quota.give_back("a", 3)
        await asyncio.wait_for(asyncio.gather(over_share, over_all), 60)

    asyncio.run(run())


def test_a_waiter_that_is_cancelled_keeps_nothing_even_if_its_turn_had_come():
    async def run():
        quota = Quota(each=1, in_all=1)
        await quota.take("a", 1)
        early, late = await waiting(quota, "b", 1), await waiting(quota, "c", 1)
        early.cancel()
        quota.give_back("a", 1)
        late.cancel()
        await asyncio.gather(early, late, return_exceptions=True)
        assert (await waiting(quota, "d", 1)).done()

    asyncio.run(run())
