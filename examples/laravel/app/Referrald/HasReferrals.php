<?php

declare(strict_types=1);

namespace App\Referrald;

/** @mixin \Illuminate\Database\Eloquent\Model */
trait HasReferrals
{
    /**
     * @return array{id: string, code: string, url: string}
     * @throws ReferraldException
     */
    public function referralLink(string $programId): array
    {
        // CreateLink returns the link that the user already has, so there is nothing to store here.
        return app(Client::class)->call('LinkService/CreateLink', [
            'programId' => $programId,
            'userId' => (string) $this->getKey(),
        ])['link'];
    }

    /**
     * @return int Minor units: 599 is 5.99 USD.
     * @throws ReferraldException
     */
    public function referralBalance(string $unit): int
    {
        $reply = app(Client::class)->call('LedgerService/GetBalances', ['userId' => (string) $this->getKey()]);

        // A reply leaves out whatever is empty or zero.
        $balance = collect($reply['balances'] ?? [])->firstWhere('unit', strtoupper($unit));

        return (int) ($balance['available'] ?? 0);
    }
}
