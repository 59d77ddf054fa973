<?php

declare(strict_types=1);

namespace App\Jobs;

use DateTimeInterface;

final class RecordPurchase extends ReferraldJob
{
    /**
     * @param DateTimeInterface $paidAt From the order, not now(): with another time, a repeat is ID_REUSED.
     * @param array<string, mixed> $more Other fields of a Conversion, such as payload or grossAmount.
     */
    public function __construct(
        string $orderId,
        string $userId,
        int $minorUnits,
        string $currency,
        DateTimeInterface $paidAt,
        array $more = [],
    ) {
        parent::__construct('RewardService/RecordConversion', [
            'conversion' => [
                'id' => $orderId,
                'userId' => $userId,
                'amount' => ['minorUnits' => $minorUnits, 'unit' => $currency],
                'occurTime' => $paidAt->format(DATE_RFC3339),
            ] + $more,
        ]);
    }
}
