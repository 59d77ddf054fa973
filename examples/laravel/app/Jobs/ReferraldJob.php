<?php

declare(strict_types=1);

namespace App\Jobs;

use App\Referrald\Client;
use App\Referrald\Refused;
use DateTimeInterface;
use Illuminate\Bus\Queueable;
use Illuminate\Contracts\Queue\ShouldQueue;
use Illuminate\Queue\InteractsWithQueue;

/** The request is fixed at dispatch: referrald knows a repeat only by the same id with the same content. */
abstract class ReferraldJob implements ShouldQueue
{
    use InteractsWithQueue;
    use Queueable;

    /** @param array<string, mixed> $request */
    public function __construct(protected string $method, protected array $request)
    {
        $this->onConnection(config('referrald.queue_connection'));
        // What your transaction rolls back must earn nothing.
        $this->afterCommit();
    }

    public function handle(Client $referrald): void
    {
        try {
            $referrald->call($this->method, $this->request);
        } catch (Refused $e) {
            if ($this->mayPassLater($e)) {
                throw $e;
            }
            $this->fail($e);
        }
    }

    /** @return list<int> */
    public function backoff(): array
    {
        return [10, 60, 300];
    }

    public function retryUntil(): DateTimeInterface
    {
        return now()->addDays(3);
    }

    protected function mayPassLater(Refused $refusal): bool
    {
        return false;
    }
}
