<?php

declare(strict_types=1);

namespace App\Jobs;

use App\Referrald\Refused;

final class RecordRefund extends ReferraldJob
{
    /** @param int $minorUnits This refund alone, not the order's running total. */
    public function __construct(string $refundId, string $orderId, int $minorUnits, string $currency)
    {
        parent::__construct('RewardService/RecordRefund', [
            'refundId' => $refundId,
            'conversionId' => $orderId,
            'amount' => ['minorUnits' => $minorUnits, 'unit' => $currency],
        ]);
    }

    /** The purchase may still be in the queue. */
    protected function mayPassLater(Refused $refusal): bool
    {
        return $refusal->reason === 'NOT_FOUND';
    }
}
